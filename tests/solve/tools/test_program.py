"""HiGHS leaves nothing behind on the thread that asks for a program."""

import os
import threading

import numpy as np
import pytest

from checker import run_script
from duckfair.scan.ragged import Ragged
from duckfair.scan.runner import Runner
from duckfair.solve.tools.program import Program


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_and_the_user_s_own_model_can_use_highs_too():
    printed = run_script("""
        import os, signal, warnings
        import highspy, numpy as np, duckfair
        warnings.simplefilter("ignore")

        def sample():
            tags = [np.flatnonzero(row).tolist() for row in np.random.rand(99, 6) < 0.4]
            quotas = dict.fromkeys(range(6), 3)
            return len(duckfair.select(range(99), tags, quotas, 9, overlap=True).indices)

        print(sample(), flush=True)
        own = highspy.Highs()
        own.setOptionValue("output_flag", False)
        own.setOptionValue("threads", 3)
        own.addVars(1, np.zeros(1), np.ones(1))
        print(own.run() == highspy.HighsStatus.kOk, flush=True)
        if not os.fork():
            signal.alarm(60)
            print(sample(), flush=True)
            os._exit(0)
        os.wait()
    """)
    assert printed.split() == ["9", "True", "9"]


def test_an_interrupt_that_only_the_calling_thread_sees_stops_highs():
    def pause():
        if threading.current_thread() is caller:
            raise KeyboardInterrupt

    caller = threading.current_thread()
    members = np.random.default_rng(0).random((60, 300)) < 0.5
    counts = members[:, :90].sum(axis=1)  # Sixty exact sums take HiGHS hours.
    program = Program(np.ones(300))
    program.limit(Ragged.of(list(map(np.flatnonzero, members))), counts, counts)
    with pytest.raises(KeyboardInterrupt):
        program.solve(Runner(pause=pause))
    assert not [each for each in threading.enumerate() if "HiGHS" in each.name]
