"""The public series as an SDMX-CSV 2.0 data message, and its structure as SDMX-ML 2.1."""

import re
from pathlib import Path

import pandas as pd
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from undercount.core.marks import SDMX_AGENCY, TOTAL
from undercount.core.rates import own_name
from undercount.publishing.disclosure.public_tables import (
    INTERVALS,
    NO_ESTIMATE,
    NOT_AVAILABLE,
    PUBLISHED,
    SUPPRESSED,
    public_rates,
)
from undercount.publishing.exports.xlsx import CREATED
from undercount.publishing.language.texts import Texts
from undercount.publishing.release.content import Content

VERSION = "1.0"
OBS_STATUS = {  # the standard code list CL_OBS_STATUS
    PUBLISHED: "E",  # estimated value
    SUPPRESSED: "Q",  # missing value; suppressed
    NOT_AVAILABLE: "L",  # missing value; data exist but were not collected
    NO_ESTIMATE: "O",  # missing value
}
BREAK = "B"  # time series break
_FIXED = (
    *("STRUCTURE", "STRUCTURE_ID", "ACTION", "FREQ", "ESTIMATOR", "TIME_PERIOD", "OBS_VALUE"),
    *("LOWER_BOUND", "UPPER_BOUND", "INTERVAL_TYPE", "OBS_STATUS", "CONF_STATUS"),
)
# Attributes, in the order of the columns of the public rates, with the sentence that names each
_RATES = {
    "POPULATION": "population",
    "RATE_PER": "per",
    "RATE": "rate",
    "RATE_LOWER_BOUND": "rate_lower",
    "RATE_UPPER_BOUND": "rate_upper",
}


def sdmx_table(content: Content, public: pd.DataFrame) -> pd.DataFrame:
    status = public["status"].map(OBS_STATUS | {NO_ESTIMATE: content.format.no_estimate_code})
    broken = public["year"].isin(content.breaks) & (public["status"] == PUBLISHED)
    opening = {
        "STRUCTURE": "dataflow",
        "STRUCTURE_ID": "{agency}:{flow}({version})".format(**_dataflow(content)),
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
        "OBS_STATUS": status.mask(broken, BREAK),
        # Never D, for secondary suppression: that would tell which figures are the small ones.
        "CONF_STATUS": (public["status"] == SUPPRESSED).map({True: "C", False: "F"}),
    }
    levels = {column: public[name].map(code) for name, column in _columns(content).items()}
    table = pd.DataFrame(opening | levels | closing)
    if (rates := public_rates(content)) is None:
        return table
    rates = public[content.keys].merge(rates, how="left").drop(columns=[*content.keys, "status"])
    return table.join(rates.set_axis(list(_rate_columns(content)), axis=1))


def write_structure(content: Content, texts: Texts, path: Path) -> None:
    """The dataflow, its data structure definition and its code lists, as one message."""
    say, columns = texts.say, _columns(content)
    statuses = {mark: say(status) for status, mark in OBS_STATUS.items()}
    dimensions = {
        "FREQ": (say("frequency"), {"A": say("annual")}),
        "ESTIMATOR": (
            say("estimator"),
            {each: texts.estimator(each) for each in content.estimators},
        ),
        **{
            column: (
                texts.name(name),
                {code(each): texts.level(name, each) for each in (TOTAL, *content.levels[name])},
            )
            for name, column in columns.items()
        },
    }
    attributes = {
        "LOWER_BOUND": (say("lower"), None),
        "UPPER_BOUND": (say("upper"), None),
        "INTERVAL_TYPE": (say("interval"), {kind: say(f"interval_{kind}") for kind in INTERVALS}),
        "OBS_STATUS": (say("status"), statuses | {BREAK: say("break")}),
        "CONF_STATUS": (say("confidentiality"), {"F": say(PUBLISHED), "C": say(SUPPRESSED)}),
    }
    if public_rates(content) is not None:
        attributes |= {name: (say(key), None) for name, key in _rate_columns(content).items()}
    others = {"TIME_PERIOD": (say("year"), None), "OBS_VALUE": (say("estimate"), None)}
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    message = templates.get_template("structure.xml").render(
        **_dataflow(content),
        prepared=CREATED.isoformat(),
        language=texts.language,
        title=say("title", title=content.title),
        dimensions=dimensions,
        attributes=attributes,
        concepts=dimensions | others | attributes,
    )
    valid = re.sub(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]", " ", message)  # XML cannot hold these
    path.write_text(valid + "\n", encoding="utf-8", newline="\n")


def _dataflow(content: Content) -> dict[str, str]:
    agency = content.publish.get("agency", SDMX_AGENCY)
    return {"agency": agency, "flow": _identifier(content.settings["name"]), "version": VERSION}


def _columns(content: Content) -> dict[str, str]:
    """The column of each covariate."""
    columns: dict[str, str] = {}
    for name in content.covariates:
        columns[name] = own_name(_identifier(name), (*_FIXED, *columns.values()))
    return columns


def _rate_columns(content: Content) -> dict[str, str]:
    return {own_name(name, _columns(content).values()): key for name, key in _RATES.items()}


def code(level: str) -> str:
    """A level as an SDMX code: `65+` is `65$2B`, as in percent-encoding with `$` for `%`."""

    def escaped(found: re.Match[str]) -> str:
        return "".join(f"${byte:02X}" for byte in found[0].encode())

    return re.sub(r"^-|[^A-Za-z0-9_-]", escaped, level)


def _identifier(name: str) -> str:
    word = re.sub(r"[^A-Z0-9_]", "_", name.upper())
    return word if word[0].isalpha() else f"X{word}"
