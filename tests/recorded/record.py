"""Record the requests' results anew, and say what has changed. `--dry-run` only says."""

import json
import sys
import tempfile
from pathlib import Path

from catalogue import REQUESTS, RESULTS, on_record, result_of, same


def changes(then, now):
    for key in then | now:
        old, new = then.get(key), now.get(key)
        if not same(old, new):
            both_numbers = isinstance(old, int | float) and isinstance(new, int | float)
            yield f"{key} {old:.6g} -> {new:.6g}" if both_numbers else key


def main():
    lines = []
    for name in REQUESTS:
        with tempfile.TemporaryDirectory() as folder:
            result = result_of(name, Path(folder))
        then = on_record().get(name, {})
        if same(then, result):
            result = then  # So that a last digit does not show in the diff.
        else:
            print(f"{name}: {', '.join(changes(then, result)) if then else 'new'}")
        lines.append(json.dumps(result) + "\n")
    if "--dry-run" not in sys.argv:
        RESULTS.write_text("".join(lines))


if __name__ == "__main__":
    main()
