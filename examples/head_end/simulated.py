"""Twelve homes and their feeder head, behind a made-up head-end. See docs/slow-meters.md.

Commands land 3 to 18 s late, a tenth of what they take in the field, and one in twenty is lost.
"""

import argparse
import contextlib
import time

from fairamp_simulators.meters.head_end import SimulatedHeadEnd

DEMAND_A = {f"home-{number}": 4.0 + 2 * number for number in range(1, 13)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8650, help="default: 8650")
    try:
        head_end = SimulatedHeadEnd(DEMAND_A, time_scale=0.1, port=parser.parse_args().port)
    except (OSError, OverflowError) as error:
        parser.error(f"cannot listen: {error}; choose another --port")
    with head_end, contextlib.suppress(KeyboardInterrupt):
        print(f"A head-end on {head_end.url}. Ctrl-C stops it.", flush=True)
        shown = ""
        while True:
            line = (
                f"{head_end.load_a:.0f} A, {len(head_end.caps_a)} homes capped, {head_end.commands} commands"
            )
            if line != shown:
                print(line, flush=True)
                shown = line
            time.sleep(0.5)
