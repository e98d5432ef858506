"""The manual keeps up with the package."""

import importlib
import re
from pathlib import Path
from types import ModuleType

import mne_ocular


def test_the_api_page_lists_every_public_name_and_no_other():
    page = (Path(__file__).parents[1] / "doc" / "api.rst").read_text("utf-8")
    listed = re.findall(r"^   ([\w.]+)$", page, re.MULTILINE)
    public = set()
    for name in mne_ocular.__all__:
        if isinstance(getattr(mne_ocular, name), ModuleType):
            module = importlib.import_module(f"mne_ocular.{name}")
            public |= {f"{name}.{inner}" for inner in module.__all__}
        else:
            public.add(name)
    # A name that the package itself offers is listed there alone.
    public -= {name for name in public if name.partition(".")[2] in public}
    assert sorted(listed) == sorted(public)
