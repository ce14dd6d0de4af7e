"""The four kinds of output distribution, behind the one interface `model.Emissions`."""
