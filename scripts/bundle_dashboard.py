"""Make asv's dashboard work offline, by copying the scripts that it links to. This needs npm."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

PACKAGES = (
    *("jquery@3.3.1", "flot@0.8.3", "flot-orderbars@1.0.0"),
    *("blueimp-md5@2.19.0", "bootstrap@3.1.1", "stupid-table-plugin@1.1.3"),
)
# The file at the end of a link, and where npm has it.
FILES = {
    "jquery-3.3.1.min.js": "jquery/dist/jquery.min.js",
    "jquery.flot.min.js": "flot/jquery.flot.js",
    "jquery.flot.time.min.js": "flot/jquery.flot.time.js",
    "jquery.flot.selection.min.js": "flot/jquery.flot.selection.js",
    "jquery.flot.categories.min.js": "flot/jquery.flot.categories.js",
    "jquery.flot.orderBars.js": "flot-orderbars/js/jquery.flot.orderBars.js",
    "stupidtable.min.js": "stupid-table-plugin/stupidtable.js",
    "md5.min.js": "blueimp-md5/js/md5.min.js",
    "bootstrap.min.js": "bootstrap/dist/js/bootstrap.min.js",
    "bootstrap.min.css": "bootstrap/dist/css/bootstrap.min.css",
}


def bundle(html: Path) -> None:
    npm = shutil.which("npm")
    index = html / "index.html"
    install = ["install", "--silent", "--ignore-scripts", "--no-audit", "--prefix", str(html), *PACKAGES]
    if npm is None or subprocess.run([npm, *install], check=False).returncode:
        print("dashboard: npm could not supply its scripts, so viewing it needs a network", file=sys.stderr)
        return
    page = index.read_text(encoding="utf-8")
    for name, local in FILES.items():
        page = re.sub(
            rf'"https://[^"]*/{re.escape(name)}" integrity="[^"]*"', f'"node_modules/{local}"', page
        )
    index.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    bundle(Path(sys.argv[1]))
