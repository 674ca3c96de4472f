"""Lets `hydra.compose` choose binloc's plugins. Hydra finds this by itself, and other applications are left alone."""

from pathlib import PurePath

from hydra.core.config_search_path import ConfigSearchPath
from hydra.plugins.search_path_plugin import SearchPathPlugin


class BinlocSearchPath(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if any(PurePath(str(element.path)).name == "binloc_conf" for element in search_path.get_path()):
            from binloc._apps.sweep.groups import offer_groups

            offer_groups(search_path)
