"""Requested against delivered power, as SVG."""

from gridproof.standards.grid.network import Floats
from gridproof.standards.grid.services import Kind, Service


def delivery_plot(service: Service, unit: str, times: Floats, requested: Floats, delivered: Floats) -> str:
    from gridproof.standards.charts import BLUE, ORANGE, finished, new_axes

    is_outage = service.kind is Kind.BLACKSTART
    figure, axes = new_axes(f"{unit} consumed" if is_outage else f"change in {unit} consumed", 2.8)
    axes.axvspan(0, service.interval_duration, color="0.93", label="outage" if is_outage else "interval")
    axes.step(
        times - service.begin,
        requested / 1000,
        color=ORANGE,
        where="post",
        label="allowed" if is_outage else "requested",
    )
    axes.step(
        times - service.begin, delivered / 1000, color=BLUE, where="post", label="drawn" if is_outage else "delivered"
    )
    axes.set_xlabel("seconds from the start of the service")
    if len(times) > 1:
        axes.set_xlim(times[[0, -1]] - service.begin)
    return finished(figure)
