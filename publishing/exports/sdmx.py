"""The public series as an SDMX-CSV 2.0 data message."""

import re

import pandas as pd

from undercount.publishing.disclosure.public_tables import (
    NO_ESTIMATE,
    NOT_AVAILABLE,
    PUBLISHED,
    SUPPRESSED,
)
from undercount.publishing.release.content import Content

AGENCY = "UNDERCOUNT"
OBS_STATUS = {  # the standard code list CL_OBS_STATUS
    PUBLISHED: "E",  # estimated value
    SUPPRESSED: "Q",  # missing value; suppressed
    NOT_AVAILABLE: "L",  # missing value; data exist but were not collected
    NO_ESTIMATE: "M",  # missing value; data cannot exist
}


def sdmx_table(content: Content, public: pd.DataFrame) -> pd.DataFrame:
    opening = {
        "STRUCTURE": "dataflow",
        "STRUCTURE_ID": f"{AGENCY}:{_identifier(content.settings['name'])}(1.0)",
        "ACTION": "R",  # a release replaces the last one
        "FREQ": "A",
        "ESTIMATOR": public["estimator"],
    }
    closing = {
        "TIME_PERIOD": public["year"],
        "OBS_VALUE": public["estimate"],
        "LOWER_BOUND": public["lower"],
        "UPPER_BOUND": public["upper"],
        "INTERVAL_TYPE": public["interval"],
        "OBS_STATUS": public["status"].map(OBS_STATUS),
        # Never D, for secondary suppression: that would tell which figures are the small ones.
        "CONF_STATUS": (public["status"] == SUPPRESSED).map({True: "C", False: "F"}),
    }
    for name in content.covariates:
        column = _identifier(name)
        while column in opening or column in closing:
            column += "_"
        opening[column] = public[name].map(code)
    return pd.DataFrame(opening | closing)


def code(level: str) -> str:
    """A level as an SDMX code: `65+` is `65$2B`, as in percent-encoding with `$` for `%`."""

    def escaped(found: re.Match[str]) -> str:
        return "".join(f"${byte:02X}" for byte in found[0].encode())

    return re.sub(r"^-|[^A-Za-z0-9_-]", escaped, level)


def _identifier(name: str) -> str:
    word = re.sub(r"[^A-Z0-9_]", "_", name.upper())
    return word if word[0].isalpha() else f"X{word}"
