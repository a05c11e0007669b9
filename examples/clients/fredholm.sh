#!/bin/sh
# Run a job on a Fredholm server, wait for it, and print its result. Needs curl and jq.
#
#   fredholm.sh JOB.json [json|csv|npz|mat|png|svg]      (- reads the job from standard input)
#
# FREDHOLM_URL and FREDHOLM_API_KEY say where and as whom. The job and the result pass through untouched,
# so no digit is lost. A refused or failed job prints "CODE: message" as an error, and exits with 1.
set -eu

job=${1:?usage: fredholm.sh JOB.json [json|csv|npz|mat|png|svg]}
format=${2:-json}
url=${FREDHOLM_URL:-http://127.0.0.1:8000}
case $format in
  json | csv | npz | mat) route=result ;;
  png | svg) route=plot ;;
  *) echo "the format must be json, csv, npz, mat, png or svg" >&2 && exit 2 ;;
esac

folder=$(mktemp -d)
trap 'rm -r "$folder"' EXIT
trap 'exit 130' INT TERM
# In a file, the key does not show in the list of processes.
printf '%s\n' "${FREDHOLM_API_KEY:+Authorization: Bearer $FREDHOLM_API_KEY}" >"$folder/headers"

fail() {
  printf '%s\n' "$1" >&2
  exit 1
}

field() {
  jq --raw-output "$1" "$folder/reply"
}

call() {
  path=$1
  shift
  status=$(curl --silent --show-error --compressed --header "@$folder/headers" --output "$folder/reply" \
    --write-out '%{http_code}' "$@" "${url%/}/v1/jobs$path") || exit 1
  [ "$status" -lt 300 ] || fail "$(field '.code + ": " + .detail' 2>/dev/null || echo "$url answered $status")"
}

call '?wait=30' --data-binary "@$job"
id=$(field .id)
while :; do
  case $(field .status) in
    succeeded) break ;;
    failed) fail "$(field '.problem | .code + ": " + .detail')" ;;
    cancelled) fail 'cancelled: The job was cancelled.' ;;
    *) call "/$id?wait=30" ;;
  esac
done
field '.result.warnings[] | "warning: " + .' >&2

call "/$id/$route?format=$format"
cat "$folder/reply"
