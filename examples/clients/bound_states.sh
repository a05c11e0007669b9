#!/bin/sh
# The well 12 sech(x)^2: its three bound states, and its determinant on a grid.
set -eu
fredholm=$(dirname "$0")/fredholm.sh
export LC_NUMERIC=C

well='{"kind": "second_order", "B": 1, "N0": 0, "M": "12*sech(x)^2"}'

found=$(sh "$fredholm" - <<EOF
{"type": "contour", "kernel": $well, "contour": {"shape": "rectangle", "re": [0.3, 12], "im": [-1, 1]}}
EOF
)
printf '%s' "$found" | jq '[.zeros[].location.re] | sort[]' | xargs printf 'eigenvalue %.8f\n'

scan=$(sh "$fredholm" - <<EOF
{"type": "grid", "kernel": $well,
 "grid": {"shape": "rectangle", "re": [0.5, 12], "im": [-2, 2], "count": [47, 17]}}
EOF
)
printf '%s' "$scan" | jq '.values | .re[-1], .im[-1]' | xargs printf 'det at 12+2i: %.8f%+.8fi\n'
