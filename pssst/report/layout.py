"""What a period's folder holds."""

ALL = "all"
PROVENANCE = "provenance.json"
AGGREGATES = "aggregates"
PAGE = f"{AGGREGATES}/page.json"
FIGURES = "figures"
FIGURE_INDEX = "index.json"

TABLES = {
    "overview": "counts, shares solved, failure rates and comparisons",
    "days": "coverage, counts, rejections and noise by day",
    "showers": "speeds and radiants beside the literature's",
    "shower_heights": "each shower's speeds by height",
    "failure_by_snr": "failure rates by SNR",
    "failure_by_speed": "failure rates by speed",
    "failure_by_stations": "failure rates by number of stations",
    "snr_by_speed": "meteors by SNR and speed",
    "winds": "wind by hour and height",
    "winds_composite": "wind on the mean day",
    "winds_daily": "daily mean wind",
}
