"""Why a row of an atmospheric table has no value."""

TOO_FEW_ECHOES = "too_few_echoes"
TOO_FEW_DAYS = "too_few_days"
POOR_GEOMETRY = "poor_geometry"
UNCERTAIN = "uncertain"
GAPS = "gaps"
CURVED = "curved"
IMPLAUSIBLE = "implausible"
