"""What a component of a transactive experiment is held to."""

from gridproof.core.requirement import Basis, Requirement

_NIST, _BETA, _OURS = "NIST TE common model", "GridLAB-D market module", "gridproof transactive protocol"

ORDER = Requirement(
    _NIST, "sequence", "A component sends each message in its step of the sequence, to a peer that receives it."
)
ANSWERED = Requirement(_NIST, "transaction", "A Transaction answers the latest Quote.")
SETTLES = Requirement(_NIST, "settle", "Within one transactive step, the settle loop comes to a price that all accept.")
SPEAKS = Requirement(
    _NIST, "sequence (first message)", "A component sends, at least once, what its peers cannot do without."
)
SIGNAL = Requirement(_NIST, "modulationSignal", "A supervisory control signal is from 0 to 1.")
CURVE = Requirement(
    _NIST, "PowerCurve", "A load draws what its active curve gives for its level; without one, it is on or off."
)
RATINGS = Requirement(_NIST, "PowerRatings", "A load stays between its adjusted full-DR and no-DR powers.")
RAMP = Requirement(
    _NIST, "PowerRampSegmentType", "A load changes its power along its ramps, and completes those that say so."
)
LOCK = Requirement(_NIST, "locked", "A locked load is not curtailed until it is unlocked by local means.")
LOCK_RESPECTED = Requirement(
    _NIST, "locked (supervisor)", "A supervisor does not offer to curtail a locked load.", basis=Basis.INTERPRETED
)

UNITS = Requirement(
    _OURS,
    "units",
    "Quantities are W, with demand positive; prices are for a kWh; a time reference is that of the period.",
)
CAP = Requirement(_OURS, "price-cap", "No price is beyond the market's cap, either way.")
LIMIT = Requirement(_OURS, "limit", "An agent tenders no more than its limit.")
AWARD = Requirement(_OURS, "award", "An auction awards a bidder no more than it tendered.")
RELAYS = Requirement(_OURS, "agent", "An agent passes on its client's tender and answer, and the auction's quote.")

CLEARING = Requirement(
    _BETA, "clearing", "The double auction clears at the price, quantity and type that its rules give."
)
AWARDS = Requirement(
    _BETA, "awards", "Bids inside the margin are served whole, and those on it share the rest by size."
)
UNRESPONSIVE = Requirement(
    _BETA, "unresponsive", "The measured load that no running bidder accounts for bids at the cap."
)
REBID = Requirement(_BETA, "re-bid", "A new bid replaces its bidder's last, and none outlives its period.")
STATISTICS = Requirement(_BETA, "statistics", "The mean and the population deviation cover the last day's prices.")
BID = Requirement(_BETA, "ramp bid", "The bid follows the temperature along the ramp, from the base set point.")
SET_POINT = Requirement(_BETA, "set point", "The cooling set point rises with the price, within the comfort range.")
SAME_OUTCOME = Requirement(
    _BETA,
    "experiment",
    "With the component swapped in, the experiment has the reference's prices.",
    basis=Basis.INTERPRETED,
)
