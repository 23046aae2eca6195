"""Portland State's modelling environment for a DERMS: its files, its DERs, and what counts as a delivered service."""
