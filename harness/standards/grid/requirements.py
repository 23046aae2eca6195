"""The profile gives services no units and no test of success, so these are gridproof's own terms."""

from gridproof.core.requirement import Basis, Level, Requirement

_FILES, _TERMS = "gridproof service files", "gridproof grid services"

FORM = Requirement(
    _FILES, "form", "<services> holds <service1>, <service2> and so on, each with the elements of grid-services.xsd."
)
CURVE = Requirement(_FILES, "curve", "The xvalues of a curve rise.")
MEANING = Requirement(
    _FILES,
    "meaning",
    "A service has a known type, an interval, and the amount or the curve that its type needs.",
    Level.SHOULD,
    Basis.INTERPRETED,
)
ONCE = Requirement(_FILES, "once", "No service stands in a file twice.", Level.SHOULD, Basis.INTERPRETED)
SAME = Requirement(_FILES, "same", "The file has the services of the reference, with the same values.")

AMOUNT = Requirement(_TERMS, "amount", "Once it has had time to respond, the group delivers what is asked.")
LOCATION = Requirement(_TERMS, "location", "DERs outside the group are not dispatched for the service.")
TIMING = Requirement(_TERMS, "timing", "Delivery begins neither early nor later than the response time allows.")
RAMP = Requirement(_TERMS, "ramp", "The group's power changes no faster than the service's ramp.")
RELEASE = Requirement(_TERMS, "release", "The DERs are let go when the service ends.")
VOLTAGE = Requirement(
    _TERMS, "voltage", "Dispatch leaves no voltage further outside its limits than it is without dispatch."
)
