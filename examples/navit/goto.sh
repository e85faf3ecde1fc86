#!/bin/sh
# Usage: goto.sh LAT LON NAME. The bridge runs this for each next stop.
exec "$(dirname "$0")/navit-call.sh" set_destination "string:geo: $2 $1" "string:$3"
