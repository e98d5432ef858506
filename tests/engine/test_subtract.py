"""The estimates are made once each, and an interrupt never goes unnoticed."""

import pytest
from numpy.testing import assert_array_equal
from scenes import scene

from mne_ocular import DEFL
from mne_ocular._engine import chunks, estimator, pipeline, subtract


@pytest.fixture
def raw(monkeypatch):
    monkeypatch.setattr(chunks, "LONGEST_CHUNK_S", 31.0)
    monkeypatch.setattr(subtract, "_HELD_VALUES", 0)
    return scene(duration_s=400, sfreq=128).raw.copy()


def test_chunks_in_order_get_one_first_pass_each_and_any_order_gives_the_same(raw, monkeypatch):
    job, passed, first_pass = pipeline.plan(DEFL(), raw), [], estimator.first_pass
    assert job.stages[0].fitted.slow is not None
    assert len(job.chunks) > 3

    def counted(job, chunk, stage):
        passed.append(chunk)
        return first_pass(job, chunk, stage)

    monkeypatch.setattr(estimator, "first_pass", counted)
    estimate, indices = estimator.Estimator(job).estimate, range(len(job.chunks))
    in_order = [estimate(index) for index in indices]
    assert sorted(passed, key=lambda chunk: chunk.span) == job.chunks  # two may run side by side
    for index in reversed(indices):
        assert_array_equal(estimate(index).parts[0].sources, in_order[index].parts[0].sources)


@pytest.mark.parametrize("copy", [True, False])
def test_an_interrupt_midway_spares_the_original_or_marks_it(raw, copy, monkeypatch):
    cleaner, before, first_pass = DEFL().fit(raw), raw.get_data(), estimator.first_pass

    def interrupted(job, chunk, stage):
        if chunk == job.chunks[-1]:
            raise KeyboardInterrupt
        return first_pass(job, chunk, stage)

    monkeypatch.setattr(estimator, "first_pass", interrupted)
    with pytest.raises(KeyboardInterrupt):
        cleaner.apply(raw, copy=copy)
    assert (raw.get_data() == before).all() == copy
    assert ("INTERRUPTED" in (raw.info["description"] or "")) != copy
