"""One call of ReadStat, as a process of its own, because a damaged file can crash that library.

The request comes in on standard input and the answer leaves on standard output, both pickled.
"""

import pickle
import sys

import pyreadstat

_ABOUT = (
    "column_names",
    "number_rows",
    "readstat_variable_types",
    "value_labels",
    "variable_to_label",
)


def main() -> None:
    if sys.platform != "win32":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a dump would put records on disk
    form, path, options = pickle.load(sys.stdin.buffer)
    with open(path, "rb") as file:
        columns, about = getattr(pyreadstat, f"read_{form}")(file, output_format="dict", **options)
    pickle.dump((columns, {name: getattr(about, name) for name in _ABOUT}), sys.stdout.buffer)


if __name__ == "__main__":
    main()
