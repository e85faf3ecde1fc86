#!/bin/sh
# Calls one of the running Navit's methods over D-Bus, and prints the answer.
method=$1
shift
exec dbus-send --session --print-reply=literal --dest=org.navit_project.navit \
    /org/navit_project/navit/default_navit "org.navit_project.navit.navit.$method" "$@"
