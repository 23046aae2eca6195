setInterval(() => {
  if (!document.querySelector("details[open]")) location.reload();
}, 10000);
