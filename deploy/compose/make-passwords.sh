#!/bin/sh
# Adds a random value to .env for each password that compose.yaml needs. Those it holds are kept.
set -eu
cd "$(dirname "$0")"
umask 077
touch .env
[ -z "$(tail -c 1 .env)" ] || echo >>.env
# It names the volumes, which would otherwise be named after this folder.
grep -q '^COMPOSE_PROJECT_NAME=' .env || echo COMPOSE_PROJECT_NAME=bearing-monitor >>.env

sed -n 's/.*{\([A-Z_]*\):?.*/\1/p' compose.yaml | sort -u | while read -r name; do
    grep -q "^$name=." .env || echo "$name=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done
echo "The passwords are in $PWD/.env"
