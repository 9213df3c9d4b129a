# Shared by the scripts here. They work on a copy, and leave the checkout as it is.
set -euo pipefail

checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/source"
git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --null --ignore-failed-read -T - -cf - | tar -C "$work/source" -xf -
cd "$work/source"

step() { printf '\n== %s (%d s)\n' "$*" "$SECONDS"; }

# The tests that reach a kernel with inputs of their own, or read a file.
kernel_tests=(tests/{kernels,samplers,measures,problems,finance,preprocessing,multilevel,diagnostics})
