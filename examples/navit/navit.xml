<?xml version="1.0" encoding="UTF-8"?>
<!-- Navit without a screen: a demo vehicle, the map in $MAP, and commands over D-Bus.
     drive.sh fills in the longitude and latitude at which it starts. -->
<config xmlns:xi="http://www.w3.org/2001/XInclude">
  <plugins>
    <plugin path="$NAVIT_LIBDIR/*/lib*.so" ondemand="yes"/>
    <plugin path="$NAVIT_LIBDIR/binding/libbinding_dbus.so"/>
  </plugins>
  <navit center="START" flags="2" default_layout="none" tracking="0">
    <graphics type="null" event_loop_system="glib"/>
    <vehicle name="van" profilename="car" source="demo://" speed="100" interval="500" active="1"
             position_coord_geo="geo: START"/>
    <xi:include href="/etc/navit/navit.xml"
                xpointer="xpointer(/config/navit/vehicleprofile[@name='car'])"/>
    <route destination_distance="15"/>
    <mapset>
      <map type="binfile" data="$MAP"/>
    </mapset>
    <layout name="none"/>  <!-- Navit crashes without one. -->
  </navit>
</config>
