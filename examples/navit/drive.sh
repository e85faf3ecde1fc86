#!/bin/bash
# Usage: dbus-run-session drive.sh MAP.bin LAT LON BRIDGE_FLAGS...
# Starts Navit's demo vehicle at LAT and LON, and lets it drive a van's day.
set -eu
here=$(dirname "$0")
export MAP=$1 NAVIT_USER_DATADIR=$(mktemp -d)
sed "s/START/$3 $2/" "$here/navit.xml" >"$NAVIT_USER_DATADIR/navit.xml"
shift 3

navit "$NAVIT_USER_DATADIR/navit.xml" &
navit=$!
trap 'kill $navit; rm -r "$NAVIT_USER_DATADIR"' EXIT
until "$here/navit-call.sh" evaluate string:vehicle.name >/dev/null 2>&1; do
    kill -0 $navit
    sleep 0.2
done

# Navit's own log is silent while the vehicle stands, so its position is asked for.
while "$here/navit-call.sh" evaluate string:vehicle.position_nmea; do
    sleep 1
done | evrp-vehicle bridge --nmea - --navigate "$(printf %q "$here/goto.sh")" "$@"
