#!/usr/bin/env bash
# Install into .venv and run the demo. Arguments go to `pta-harmonics demo`.
set -euo pipefail
source "$(dirname "$0")/setup.sh"

install_into_venv ""
exec "$root/.venv/bin/pta-harmonics" demo "$@"
