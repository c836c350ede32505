"""For small problems without derivatives: quasi-Newton SQP, which spends few function calls."""
