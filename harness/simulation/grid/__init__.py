"""The closed loop of a grid operator, a DERMS, its DERs and a feeder."""
