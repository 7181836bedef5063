# SPDX-License-Identifier: GPL-3.0-or-later
"""Print the folder, relative to the prefix given, from which this Python imports packages.

The folders that it really searches come first: Debian's does not search site-packages.
"""

import site
import sys
from pathlib import Path

prefix = Path(sys.argv[1])
searched = [
    Path(folder).relative_to(prefix)
    for folder in site.getsitepackages()
    if Path(folder).is_relative_to(prefix)
]
# /usr/local lies under /usr, but is another prefix.
own = [folder for folder in searched if folder.parts[0].startswith("lib")]
print(own[0] if own else "lib/python{}.{}/site-packages".format(*sys.version_info))
