"""`overview.csv`: one row, to which several products add columns."""

from pssst.products.common.product import Table

OVERVIEW = Table(
    "counts, shares solved, failure rates and comparisons",
    {
        "period": "The year, or `all`.",
        "first_day": "The first finished day.",
        "last_day": "The last finished day.",
        "days": "The number of finished days.",
        "outdated_days": "Days that were made with other settings or another radar file, and not made again. "
        "They are counted in every table.",
        "settings_keys": "The number of different `settings_key` values in `days.csv`.",
        "<count>": "The sum of a column of `days.csv`: `hours`, `unreadable_files`, `damaged_files`, "
        "`echoes`, `passed`, `meteors`, `multi_station_meteors`, `orbits` or `shower_meteors`.",
        "found_showers": "The number of showers that the searches found.",
        "<method>_tried": "The number of meteors on which a method ran. `<method>` is `pssst`, `fit`, "
        "`fresnel`, `tof_paper`, `tof`, or `best` for the meteor's best speed. Time of flight is tried with "
        "three stations or more.",
        "<method>_solved": "The number of those with the status `ok`.",
        "<method>_solved_share": "The same, as a share of those that were tried.",
        "<method>_above_72_share": "The share of the valid speeds that exceed 72 km/s, which the paper takes "
        "as hyperbolic.",
        "paper_meteors": "The number of meteors that PSSST tried and that have any time-of-flight speed. As "
        "in the paper, a `poor` speed counts.",
        "paper_failed": "The number of those without a PSSST speed.",
        "paper_failure_rate": "The same, as a share. The paper has 2.1% for CMOR.",
        "paper_limit_failed": "As `paper_failed`, but a `peak_du` of 25,000 or more is a failure too. "
        "Saturated echoes are not meteors, and are in neither count.",
        "paper_limit_failure_rate": "The same, as a share. The paper has 2.9%.",
        "pssst_variant": "The variant of PSSST that measured the meteors: `improved`, `paper`, or both.",
        "<pair>_pairs": "The number of meteors that have both values of a pair. For speeds, `<pair>` is "
        "`pssst_tof`, `pssst_tof_paper` or `fit_tof`. For radial winds, which only event files can compare, "
        "it is `pssst_wind_vendor` or `wind_vendor`: PSSST's wind, or the best wind, against the radar's.",
        "<pair>_slope": "The slope of the least-squares line of the first value on the second. No outlier is "
        "removed.",
        "<pair>_intercept": "The intercept of that line, in km/s or m/s.",
        "<pair>_correlation": "Pearson's r.",
        "<pair>_median_ratio": "For `pssst_tof` and `fit_tof`, the median ratio of the two speeds. Outliers "
        "change it less than the slope.",
        "fit_tof_within_2_sigma_share": "The share of meteors whose fitted and time-of-flight speeds agree "
        "within twice their combined error.",
        "format_version": "The format version of the tables.",
        "pssst_version": "The version of pssst that wrote them.",
    },
)
