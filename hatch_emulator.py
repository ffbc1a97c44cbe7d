"""Makes pyghostty a dependency only where it can be installed.

It has wheels for glibc 2.27 and macOS 13 onwards, and no source distribution, so requiring it on musl
or an older system would fail the whole install. No environment marker can tell C libraries apart, so
the machine that builds hive decides. Set HIVE_PORTABLE_BUILD=1 to build for machines unknown.
"""

import os
from typing import Any

from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging import tags

PLATFORMS = {"manylinux_2_27_x86_64", "manylinux_2_27_aarch64", "macosx_13_0_x86_64", "macosx_13_0_arm64"}
# As much of that as a marker can say, for a wheel that is carried to another machine after all.
MARKER = (
    "(sys_platform == 'linux' or sys_platform == 'darwin') and "
    "(platform_machine == 'x86_64' or platform_machine == 'aarch64' or platform_machine == 'arm64')"
)


class EmulatorHook(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        metadata["dependencies"] = list(self.config["dependencies"])
        if PLATFORMS.intersection(tags.platform_tags()) and not os.environ.get("HIVE_PORTABLE_BUILD"):
            extra = metadata["optional-dependencies"]["ghostty"]
            metadata["dependencies"] += [f"{requirement}; {MARKER}" for requirement in extra]
