import mne
import pytest
from contract_cases import METHODS

import mne_ocular


@pytest.fixture(params=METHODS)
def method(request):
    return request.param


@pytest.fixture
def clean(method):
    return getattr(mne_ocular, method)


@pytest.fixture
def cleaner_class(method):
    return getattr(mne_ocular, METHODS[method])


@pytest.fixture
def log():
    """A function that returns what has been logged so far."""
    with mne.utils.catch_logging(verbose="info") as caught:
        yield lambda: caught.getvalue(close=False)
