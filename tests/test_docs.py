"""The manual's examples, run as they stand."""

import json
import os
import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path

import pytest
from typer.main import get_command

from gridproof.cli.main import app
from gridproof.cli.mv_portfolio import read_portfolio
from gridproof.fixtures.fsgim.vendor import ReferenceVendor
from gridproof.fixtures.openadr2 import samples
from gridproof.gateway.config import ApplianceFace, Sep2ServerFace
from gridproof.inputs.baseline import Baseline
from gridproof.inputs.config import read_config
from gridproof.simulation.transactive.hosting import Host
from gridproof.standards.meters.classes import read_class
from gridproof.standards.meters.profiles import read_profile
from gridproof.standards.openadr2.encoding import encode
from gridproof.standards.openadr2.messages import DistributeEvent
from gridproof.standards.sep2.program_json import program_from, program_json
from support.grid import powers
from support.meters import served
from support.outside import ROOT


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_fsgim_commands_and_the_python_example(gridproof, capfd):
    for line in blocks("docs/fsgim.md", "sh")[0].splitlines():
        assert gridproof(*shlex.split(line, comments=True)[1:]).status == 0, line
    exec(blocks("docs/extending.md", "python")[0], {})
    assert "EM1 Grid1 demand " in capfd.readouterr().out


def test_the_protocols_request_gets_its_answer():
    request, answer = blocks("docs/fsgim-protocol.md", "json")
    results = json.loads(ReferenceVendor().answer(request.encode()))["results"]
    assert results == [pytest.approx(row) for row in json.loads(answer)["results"]]


def test_the_usage_commands_and_the_python_examples(gridproof, capfd):
    for line in blocks("docs/usage.md", "sh")[0].splitlines():
        assert gridproof(*shlex.split(line)[1:]).status == 0, line
    before = gridproof("usage", "totals", "hourly.xml.gz", "--json", "-").json["import_wh"]
    exec(blocks("docs/usage.md", "python")[0], {})
    assert float(capfd.readouterr().out) == pytest.approx(0.9 * before)
    Path("readings.xml").write_text(blocks("docs/usage-language.md", "xml")[0])
    exec(blocks("docs/usage-language.md", "python")[0], {})
    assert (capfd.readouterr().out, gridproof("validate", "readings.xml", "--strict").status) == ("True\n", 0)


def test_the_usage_protocols_request_gets_its_answer():
    request, answer = map(json.loads, blocks("docs/usage-protocol.md", "json"))
    theirs = runpy.run_path(str(ROOT / "docs/examples/usage_vendor.py"))["answer"]({**request, "timezone": "UTC"})
    assert json.loads(json.dumps(theirs, default=float)) == answer


def test_the_openadr_commands_for_certificates_and_files(gridproof):
    _, certificates, files, _ = blocks("docs/openadr2.md", "sh")
    for line in (certificates + files).splitlines():
        assert gridproof(*shlex.split(line, comments=True)[1:]).status == 0, line
    assert gridproof("validate", "faulty.json").status == 1
    assert "exists" in gridproof("pki").err


def test_the_sep2_commands_for_certificates_and_files_and_the_operators_program(gridproof):
    _, certificates, files, _ = blocks("docs/sep2.md", "sh")
    for line in (certificates + files).splitlines():
        assert gridproof(*shlex.split(line, comments=True)[1:]).status == 0, line
    program = json.loads(blocks("docs/sep2.md", "json")[0])
    assert program_json(program_from(program)) == program


def test_the_configuration_and_the_baseline(tmp_path):
    for name, text in zip(("config", "baseline"), blocks("docs/running.md", "toml"), strict=True):
        (tmp_path / name).write_text(text)
    assert read_config(tmp_path / "config")[0].targets["lab"].token_env == "LAB_TOKEN"
    assert Baseline.read(tmp_path / "baseline").expected == {"fsgim": {"arithmetic.apparent": "ticket 412"}}


def test_the_example_case_is_that_of_the_example_package():
    assert (
        blocks("docs/writing-a-suite.md", "python")[0]
        in (ROOT / "docs/examples/gridproof-echo/echo_suite.py").read_text()
    )


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_bench_walk_through(gridproof):
    Path("bench.csv").write_text(blocks("docs/accuracy.md", "csv")[0])
    with served("modbus-rtu", meter="sdm630") as address:
        port = address.partition("?")[0]
        Path("gridproof.toml").write_text(blocks("docs/bench.md", "toml")[0].replace("/dev/ttyUSB0", port))
        for line in "".join(blocks("docs/bench.md", "sh")[1:]).replace("/dev/ttyUSB0", port).splitlines():
            quicker = ["-k", "read"] * ("modbus-rtu" in line) + ["--option", "every=0.1"] * ("duration" in line)
            ran = gridproof(*shlex.split(line.replace("=600", "=0.3"))[1:], *quicker)
            assert ran.status == 0, line + ran.err
    assert "Intact" in ran.out


def test_the_profiles_the_class_and_the_capture(gridproof):
    for text in blocks("docs/meters.md", "toml"):
        Path("profile.toml").write_text(text)
        assert read_profile("profile.toml").name.startswith("My")
    Path("class.toml").write_text(blocks("docs/accuracy.md", "toml")[1])
    assert len(read_class("class.toml").limits) == 3
    assert "231.6849 V" in gridproof(*shlex.split(blocks("docs/meters.md", "sh")[1].splitlines()[1])[1:]).out


def test_the_mv_commands_and_the_python_examples(gridproof, capfd):
    for line in blocks("docs/mv.md", "sh")[0].splitlines():
        assert gridproof(*shlex.split(line, comments=True)[1:]).status == 0, line
    Path("job.toml").write_text(blocks("docs/mv.md", "toml")[0])
    assert gridproof("mv", "daily", "job.toml", "--today", "2026-07-01").status == 0
    exec(blocks("docs/mv.md", "python")[0], {})
    found, uncertainty = map(float, capfd.readouterr().out.split())
    assert found == pytest.approx(json.loads(Path("truth.json").read_text())["event"]["savings_kwh"], abs=uncertainty)
    for page, said in (
        ("loadshape", "'kwh_reduction': 14.0"),
        ("mv-agents", "baseline/responses/me [1379487600, 5.0]"),
    ):
        exec(blocks(f"docs/{page}.md", "python")[0], {})
        assert said in capfd.readouterr().out


def test_the_grid_commands_and_examples(gridproof):
    for line in (blocks("docs/grid.md", "sh")[0] + blocks("docs/grid-services.md", "sh")[0]).splitlines():
        assert gridproof(*shlex.split(line, comments=True)[1:]).status == 0, line
    Path("inputs.csv").write_text("Time,a,a_loc\n1570041114,500,632\n")
    Path("kiln.py").write_text(blocks("docs/grid.md", "python")[0])
    Path("one.toml").write_text(
        blocks("docs/grid.md", "toml")[0] + '[[der_s]]\nkind = "kiln.py:Kiln"\nlocation = "634"'
    )
    assert gridproof("simulate", "grid", "one.toml", "-o", "out").status == 0
    assert powers("kiln")[:2] == pytest.approx([9000 + 2000j, 0], abs=0.1)
    Path("two.toml").write_text(blocks("docs/grid-services.md", "toml")[0])
    verdicts = gridproof("simulate", "grid", "two.toml", "-o", "out", "--json", "-").verdicts
    assert (verdicts["blackstart-1.ramp"], verdicts["frequency-1.amount"], "fail" in verdicts.values()) == (
        "pass",
        "pass",
        False,
    )


def test_each_requirement_of_the_grid_profile_has_a_test_that_exists():
    table = (ROOT / "docs/grid.md").read_text(encoding="utf-8").partition("## The profile's requirements")[2]
    counts = {"ME": 7, "DER": 8, "GO": 7, "EDM": 11, "MC": 11}
    assert set(re.findall(r"\b[A-Z]{2,3}[01][0-9]\b", table)) == {
        f"{p}{n + 1:02}" for p, last in counts.items() for n in range(last)
    }
    tests = "".join(each.read_text(encoding="utf-8") for each in ROOT.glob("tests/**/*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", table) if f"def {name}(" not in tests] == []


def test_the_transactive_examples(gridproof):
    for name, language in (("s.toml", "toml"), ("mine.py", "python"), ("bids.json", "json")):
        Path(name).write_text(blocks("docs/transactive.md", language)[0])
    assert gridproof("simulate", "transactive", "s.toml", "-o", "out", "--json", "-").verdicts == {"conduct": "pass"}
    runs = json.loads(Path("out/summary.json").read_text())["runs"]
    assert runs["market"]["hvac_kwh"] != runs["reference"]["hvac_kwh"]
    assert gridproof(*shlex.split(blocks("docs/transactive.md", "sh")[0].splitlines()[1])[1:]).status == 0
    assert json.loads(Path("cleared.json").read_text())["awards"] == {"buy": [5, 5, 0], "sell": [5, 5, 0]}
    host = Host()
    first, second = (json.loads(host.answer(each.encode())) for each in blocks("docs/transactive-protocol.md", "json"))
    assert (first, [each["to"] for each in second["messages"]]) == ({"messages": []}, ["a", "b"])


def test_the_gateways_configuration_defaults_and_message(gridproof):
    Path("gateway.toml").write_text(blocks("docs/gateway.md", "toml")[0])
    assert gridproof("gateway", "check").status == 0
    Path("event.xml").write_text(
        encode(DistributeEvent(None, "r", "v", [samples.event("a", 1_800_000_000, (900, 900), (1, 2))]))
    )
    for line in blocks("docs/gateway-mappings.md", "sh")[0].splitlines():
        assert gridproof(*shlex.split(line)[1:]).status == 0, line
    levels = tomllib.loads(blocks("docs/gateway-mappings.md", "toml")[0])["faces"]
    assert Sep2ServerFace(kind="", **levels["devices"]) == Sep2ServerFace(kind="")
    assert ApplianceFace(kind="", port="", **levels["heater"]) == ApplianceFace(kind="", port="")
    sent = json.loads(gridproof("gateway", "translate", "event.xml", "--to", "webhook").out.partition("sends:")[2])
    shown = json.loads(blocks("docs/gateway-mappings.md", "json")[0])["messages"][0]["event"]
    assert sent["messages"][0]["event"] == shown | {"id": "in/a", "program": samples.MARKET}


def test_the_first_hour_fleets_and_comparing(gridproof, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), os.pathsep)
    Path("targets.txt").write_text("mine\n")
    Path("exports").mkdir()
    Path("exports/readings.xml").write_text(blocks("docs/usage-language.md", "xml")[0])
    first, (fleets, comparing) = blocks("docs/first-hour.md", "sh")[0], blocks("docs/fleets.md", "sh")
    runs = "".join(f"gridproof run fsgim --target mine -k one-load --json {each}.json\n" for each in ("old", "new"))
    for line in (first + fleets + runs + comparing).splitlines():
        assert gridproof(*shlex.split(line)[1:]).status == 0, line
    Path("p.toml").write_text(blocks("docs/fleets.md", "toml")[0])
    assert read_portfolio(Path("p.toml"))["library"].start == "2026-07-27"


def test_every_command_in_the_manual_has_the_flags_that_it_is_shown_with():
    """Most need a device or the reader's own files, so they are parsed and not run."""
    lines = [
        e
        for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
        for one in blocks(page, "sh")
        for e in one.replace("\\\n", "").splitlines()
    ]
    commands = [shlex.split(each, comments=True)[1:] for each in lines if each.startswith("gridproof ")]
    assert len(commands) > 100
    for words in commands:
        command, rest = get_command(app), words
        while hasattr(command, "commands"):
            command, rest = command.commands[rest[0]], rest[1:]
        known = {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
        assert {each.strip("[]") for each in rest if re.match(r"\[?--?[a-z]", each)} <= known, words
