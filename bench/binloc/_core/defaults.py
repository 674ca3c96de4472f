"""The plugins to use where a user names none. They are data, in the `binloc_conf` package."""

from pathlib import Path

import binloc_conf
from binloc._core.files.yaml_file import read_yaml

CONF = Path(binloc_conf.__file__).parent
JOB = read_yaml(CONF / "config.yaml")
CHOICES = {group: choice for entry in JOB["defaults"] if entry != "_self_" for group, choice in entry.items()}
_FALLBACKS = read_yaml(CONF / "defaults.yaml")
WORLD, SURVEY = _FALLBACKS["world"], _FALLBACKS["survey"]
