"""A job's process. It reads `order.json` in its folder, and writes its progress and outcome beside it."""

import os
import resource
import sys
from pathlib import Path

import msgspec

MAX_MEMORY_BYTES = 4 * 2**30


class Order(msgspec.Struct, frozen=True):
    model: str
    files: dict[str, str]
    options: dict[str, object]
    reading: dict[str, str | None]


def main(folder: Path) -> None:
    os.nice(15)
    resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    # The numerical libraries read this as they load, so they are imported only afterwards.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from fairamp_backend.files import TableOptions, write_csv
    from fairamp_backend.markets.fields import checked_options
    from fairamp_backend.markets.model import MODELS, Inputs
    from fairamp_backend.reports import to_json
    from fairamp_shared.errors import FairampError

    def show(share: float) -> None:
        (folder / "progress.new").write_text(f"{share:.3f}")
        (folder / "progress.new").replace(folder / "progress")

    os.chdir(folder)
    order = msgspec.json.decode(Path("order.json").read_bytes(), type=Order)
    model = MODELS[order.model]
    files = {name: Path(path) for name, path in order.files.items()}
    try:
        inputs = Inputs(files, msgspec.convert(order.reading, TableOptions), show)
        outcome = model.run(inputs, checked_options(model.options, order.options))
    except (FairampError, MemoryError) as error:
        Path("problem").write_text(
            str(error) or f"it needs more than {MAX_MEMORY_BYTES // 2**30} GiB", "utf-8"
        )
        return
    Path("result").write_bytes(msgspec.json.encode(outcome.result))
    Path("document").write_bytes(to_json(outcome.report))
    write_csv(Path("export"), list(map(str, outcome.export[0])), outcome.export[1:])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
