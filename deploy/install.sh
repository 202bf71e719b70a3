#!/usr/bin/env bash
# Installs or upgrades the monitor on Debian, from an unpacked bundle or from a checkout.
set -euo pipefail
umask 022
PATH=$PATH:/usr/sbin:/sbin

usage() {
    cat <<'END'
Usage: install.sh [--mosquitto] [--influxdb] [--skip-check] [--prefix DIR]

Installs or upgrades the monitor and (re)starts it. Settings and state are kept, so it is safe to run again.

  --mosquitto   Also set up and restart this box's Mosquitto: queue limits, port 1883, and logins with new passwords.
  --influxdb    Also set up and restart this box's InfluxDB: for this box alone, and keeping 400 days.
  --skip-check  Go on even if the new version refuses the present settings.
  --prefix DIR  Install under DIR instead of /, and start nothing.

PYTHON names the interpreter; it is /usr/bin/python3 if unset.
END
}

say() { echo "$*" >&2; }
refuse() { say "error: $*"; exit 2; }
fail() { say "error: $*"; exit 1; }

prefix='' mosquitto=false influxdb=false check=true
while [ $# -gt 0 ]; do
    case $1 in
        --mosquitto) mosquitto=true ;;
        --influxdb) influxdb=true ;;
        --skip-check) check=false ;;
        --prefix)
            [ -n "${2:-}" ] || refuse "--prefix needs a folder"
            prefix=$(realpath --canonicalize-missing -- "$2")
            prefix=${prefix%/}
            [[ $prefix =~ ^[[:alnum:]/._-]*$ ]] || refuse "--prefix may hold only letters, digits and / . _ -"
            shift
            ;;
        -h | --help) usage; exit ;;
        *) refuse "there is no option $1; see --help" ;;
    esac
    shift
done

python=${PYTHON:-/usr/bin/python3}
source=$(dirname "$(dirname "$(realpath "$0")")")
home=$prefix/opt/bearing-monitor
etc=$prefix/etc/bearing-monitor
settings=$etc/monitor.yaml
units=$prefix/etc/systemd/system

is_root() { [ "$(id -u)" = 0 ]; }
has_systemd() { [ -z "$prefix" ] && [ -d /run/systemd/system ]; }

# Gives files to root and the group of that name, which may read them.
share_with() {
    local group
    group=$(awk -F: -v name="$1" '$1 == name { print $3 }' "$prefix/etc/group" 2>/dev/null || true)
    chmod u+rw,g=rX,o= "${@:2}"
    if is_root && [ -n "$group" ]; then chown "0:$group" "${@:2}"; fi
}

# Writes a shipped file, with its paths under the prefix.
put() {
    mkdir -p "$(dirname "$2")"
    sed -E "s#([= ])/(opt/|etc/|var/lib/)#\1$prefix/\2#g" "$source/deploy/$1" >"$2.new"
    mv "$2.new" "$2"
}

# The same for a server's file, which is the depot's to edit once it exists.
put_once() { [ -e "$2" ] || put "$1" "$2"; }

point() { ln -sfn "$2" "$1.new" && mv -T "$1.new" "$1"; }

check_the_box() {
    [ -n "$prefix" ] || is_root || refuse "run this as root: sudo $0"
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null ||
        refuse "$python must be Python 3.11 or newer: apt-get install python3"
    command -v systemd-sysusers >/dev/null || refuse "this box needs systemd"
    if $mosquitto; then
        command -v mosquitto_passwd >/dev/null || refuse "--mosquitto needs: apt-get install mosquitto"
        local other
        other=$(grep -RlsE '^\s*(listener|port|password_file|acl_file|allow_anonymous)\s' --include '*.conf' \
            --exclude 'bearing-monitor*' "$prefix/etc/mosquitto" || true)
        [ -z "$other" ] || refuse "Mosquitto has listeners or logins of its own in $other. Leave out --mosquitto."
    fi
    if $influxdb; then
        hash influxd influx 2>/dev/null || refuse "--influxdb needs: apt-get install influxdb influxdb-client"
    fi
    if [ -d "$source/wheels" ]; then
        local box made_for
        (cd "$source" && sha256sum --check --quiet SHA256SUMS >&2) || refuse "the bundle is damaged; copy it again"
        box=$("$python" -c 'import platform as p; print(p.machine(), "with Python %s.%s" % p.python_version_tuple()[:2])')
        made_for=$(cat "$source/wheels/TARGET")
        [ "$box" = "$made_for" ] || refuse "this bundle is for $made_for, and this box is $box"
    else
        "$python" -c 'import ensurepip' 2>/dev/null || refuse "a checkout needs: apt-get install python3-venv"
    fi
}

# Sets `release`: a folder named after what goes into it, so that the same input is never installed twice.
build_release() {
    local wheels=$source/wheels digest
    if [ ! -d "$wheels" ]; then
        say "Fetching the packages ..."
        wheels=$scratch/wheels
        "$python" -m venv "$scratch/builder"
        "$scratch/builder/bin/pip" wheel --quiet --constraint "$source/constraints.txt" --wheel-dir "$wheels" "$source" pip
    fi
    digest=$({ cat "$wheels"/*.whl; "$python" -c 'import sys; print(sys.executable, sys.version_info[:2])'; } | sha256sum)
    release=$home/releases/$(basename "$wheels"/bearing_monitor-*.whl | cut -d- -f2)-${digest:0:10}
    [ ! -e "$release/complete" ] || return 0

    say "Installing into $release ..."
    rm -rf "$release"
    "$python" -m venv --without-pip "$release"
    "$release/bin/python" "$(echo "$wheels"/pip-*.whl)/pip" install --quiet --no-index "$wheels"/*.whl
    (cd "$scratch" && "$release/bin/bearing-monitor" check --offline >/dev/null) || # it loads all that the daemon does
        fail "the new version cannot run here. After 'Illegal instruction': NumPy needs a processor with SSE4.2."
    sync --file-system "$release" # or a power cut could leave `complete` beside empty files
    touch "$release/complete"
}

add_login() {
    local secret=$etc/secrets/mqtt-$1 logins=$prefix/etc/mosquitto/bearing-monitor.passwords
    if grep -qs "^$1:" "$logins"; then return; fi
    [ -s "$secret" ] || (umask 077 && "$python" -c 'import secrets; print(secrets.token_hex(16))' >"$secret")
    # Hashed from a file, since any user can read a command line.
    (umask 077 && echo "$1:$(cat "$secret")" >"$scratch/login" && mosquitto_passwd -U "$scratch/login")
    cat "$scratch/login" >>"$logins"
    share_with mosquitto "$logins"
}

set_up_mosquitto() {
    local file
    for file in bearing-monitor.acl conf.d/bearing-monitor.conf conf.d/bearing-monitor-access.conf; do
        put_once "mosquitto/${file#conf.d/}" "$prefix/etc/mosquitto/$file"
    done
    add_login bearing-monitor
    add_login gateway
    [ ! -e "$etc/secrets/mqtt-bearing-monitor" ] || share_with bearing-monitor "$etc/secrets/mqtt-bearing-monitor"
    say "Sensors log in on port 1883 as gateway, with the password in $etc/secrets/mqtt-gateway"
}

# A section that the depot has written is never touched.
add_section() {
    if ! grep -q "^$1" "$settings"; then
        printf '%s\n' '' "$@" >>"$settings"
    elif ! grep -qF -- "${*: -1}" "$settings"; then
        say "$settings has its own section ${1%:}. For the server on this box, it would be:"
        printf '%s\n' "$@" >&2
    fi
}

write_settings() {
    if [ ! -e "$settings" ]; then
        echo "# Every setting is explained in $home/current/share/config/monitor.yaml" >"$settings"
        echo "state_dir: $prefix/var/lib/bearing-monitor" >>"$settings"
        share_with bearing-monitor "$settings"
    fi
    if $mosquitto; then
        add_section mqtt: '  username: bearing-monitor' "  password: \${file:$etc/secrets/mqtt-bearing-monitor}"
    fi
    if $influxdb; then add_section influxdb: '  database: bearings' '  url: http://127.0.0.1:8086'; fi
}

switch_release() {
    local old
    rm -rf "$release/share"
    mkdir "$release/share"
    cp -R "$source"/{config,deploy,docs} "$release/share"
    if [ "$(readlink "$home/current" || true)" != "$release" ]; then
        [ ! -L "$home/current" ] || point "$home/previous" "$(readlink "$home/current")"
        point "$home/current" "$release"
    fi
    for old in "$home"/releases/*; do
        [ "$old" -ef "$home/current" ] || [ "$old" -ef "$home/previous" ] || rm -rf "$old"
    done
    mkdir -p "$prefix/usr/local/bin"
    point "$prefix/usr/local/bin/bearing-monitor" "$home/current/bin/bearing-monitor"
}

restart() {
    { systemctl --quiet enable "$1" && systemctl restart "$1"; } || fail "$1 did not start. See: journalctl -u $1"
}

# A database that exists keeps its retention, since a shorter one would delete points.
create_database() {
    local databases
    for _ in {1..60}; do
        if databases=$(influx -execute 'SHOW DATABASES' 2>/dev/null); then
            grep -qx bearings <<<"$databases" || influx -execute "$(cat "$source/deploy/influxdb/retention.iql")"
            return
        fi
        sleep 1
    done
    say "InfluxDB does not answer, or needs a login. Set its retention yourself: see docs/operations.md"
}

check_the_box
mkdir -p "$home/releases" "$etc/secrets"
exec 9>"$home/lock"
flock --nonblock 9 || fail "another install is running"
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore

build_release
if $check && [ -e "$settings" ]; then
    "$release/bin/bearing-monitor" check --offline --config "$settings" >/dev/null ||
        refuse "the new version refuses the settings, so the old one stays. Correct them, or use --skip-check."
fi

put systemd/bearing-monitor.sysusers "$prefix/etc/sysusers.d/bearing-monitor.conf"
if is_root; then systemd-sysusers --root "$prefix/" bearing-monitor.conf; fi
share_with bearing-monitor "$etc/secrets"
if $mosquitto; then set_up_mosquitto; fi
if $influxdb; then put_once influxdb/bearing-monitor.conf "$units/influxdb.service.d/bearing-monitor.conf"; fi
write_settings
switch_release
put systemd/bearing-monitor.service "$units/bearing-monitor.service"

if has_systemd; then
    systemctl daemon-reload
    if $mosquitto; then restart mosquitto; fi
    if $influxdb; then restart influxdb; create_database; fi
    restart bearing-monitor
    echo "bearing-monitor ${release##*/} is running. Next: sudo bearing-monitor check --config $settings"
else
    systemctl --quiet --root "$prefix/" enable bearing-monitor
    echo "bearing-monitor ${release##*/} is installed, and not started. Its settings are in $settings"
fi
