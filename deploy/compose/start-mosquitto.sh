#!/bin/sh
# Starts the container's broker with the shipped settings, and with logins from the environment.
set -eu
umask 077

mkdir -p /etc/mosquitto
cp /shipped/mosquitto/* /etc/mosquitto
cd /etc/mosquitto
printf '%s\n' "bearing-monitor:$MQTT_MONITOR_PASSWORD" "gateway:$MQTT_GATEWAY_PASSWORD" >bearing-monitor.passwords
mosquitto_passwd -U bearing-monitor.passwords
{
    echo "persistence_location /mosquitto/data/"
    cat bearing-monitor.conf bearing-monitor-access.conf
} >mosquitto.conf
chown -R mosquitto:mosquitto /etc/mosquitto /mosquitto/data
exec mosquitto -c /etc/mosquitto/mosquitto.conf
