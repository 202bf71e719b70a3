#!/usr/bin/env bash
# Installs those of the named Debian packages that are missing; by default, all that the tests need.
# Without the right to do so, it prints the command to run and fails.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

POLICY=/usr/sbin/policy-rc.d

is_installed() {
    case $1 in
        python3-venv) "${PYTHON:-python3}" -c 'import ensurepip' ;;
        influxdb) hash influxd ;;
        influxdb-client) hash influx ;;
        mosquitto-clients) hash mosquitto_pub ;;
        systemd) hash systemd-analyze ;;
        *) hash "$1" ;;
    esac 2>/dev/null
}

[ $# -gt 0 ] ||
    set -- python3-venv mosquitto mosquitto-clients influxdb influxdb-client chromium shellcheck systemd docker-compose git npm
missing=()
for package in "$@"; do
    is_installed "$package" || missing+=("$package")
done
[ ${#missing[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
    echo "Install these with your system's package manager, and try again: ${missing[*]}" >&2
    exit 1
fi
if [ "$(id -u)" != 0 ]; then
    if sudo --non-interactive true 2>/dev/null; then
        exec sudo --non-interactive "$0" "${missing[@]}"
    fi
    echo "Some Debian packages are missing. Run this, and try again:" >&2
    echo "    sudo $0 ${missing[*]}" >&2
    exit 1
fi

# Debian starts a server as it installs it, and InfluxDB would listen on every interface with no login.
# The tests start their own, so the system's are neither started now nor enabled for the next boot.
if [ ! -e $POLICY ]; then
    trap 'rm -f $POLICY' EXIT
    printf '#!/bin/sh\nexit 101\n' >$POLICY
    chmod 755 $POLICY
fi
echo "Installing ${missing[*]} ..." >&2
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends \
    -o DPkg::Lock::Timeout=300 "${missing[@]}"
for package in "${missing[@]}"; do
    if [[ $package =~ ^(mosquitto|influxdb|nats-server|rabbitmq-server|haproxy)$ ]] && command -v systemctl >/dev/null; then
        systemctl --quiet disable "$package" || echo "Could not disable $package; it starts at the next boot." >&2
    fi
done
