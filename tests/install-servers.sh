#!/bin/sh
# Install the programs that the tests start, on Debian or Ubuntu. Does nothing when they are all there.
set -eu
PATH="$PATH:/usr/sbin"
missing=""
for pair in mosquitto:mosquitto influxd:influxdb mbpoll:mbpoll \
    chromium-headless-shell:chromium-headless-shell systemd-analyze:systemd bearerbox:kannel node:nodejs npm:npm; do
    command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || command -v initdb >/dev/null || missing="$missing postgresql"
[ -x /usr/lib/kannel/test/fakesmsc ] || missing="$missing kannel-extras"
[ -n "$missing" ] || exit 0

if ! command -v apt-get >/dev/null; then
    echo "The tests need these packages, which this script can install only with apt-get:$missing" >&2
    exit 1
fi
sudo=""
[ "$(id -u)" -eq 0 ] || sudo="sudo"
echo "Installing$missing"
$sudo apt-get update -qq
# shellcheck disable=SC2086
$sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing fonts-dejavu-core
