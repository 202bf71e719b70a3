# A starting file: copy it and change what you need. As it stands, it gives exactly the defaults.
# No key is required. A commented key is unset by default, and its value is an example.
# docs/reference.md explains each one. Try your copy with: bearing-monitor check --config FILE
#
# Durations are written 10s, 5m, 48h or 7d. ${NAME} reads the environment, and ${file:PATH} a secret file.

site: depot  # names this daemon; each one that shares a broker or a database needs its own
trains: []  # the trains to watch, such as [IC101, IC102]; empty means all
state_dir: state  # on a local disk
log_level: info  # debug, info, warning or error
# model: model.json  # from `bearing-monitor fit`; without it, remaining life is only a hint

## Connections

mqtt:
  host: 127.0.0.1
  port: 1883
  protocol: auto  # 5, then 3.1.1
  keepalive: 30s
  session_expiry: 7d  # how long the broker keeps readings while the daemon is away
  # client_id: bearing-monitor-depot
  # username: bearing-monitor
  # password: ${MQTT_PASSWORD}
  # tls:  # `tls: true` is enough for a public certificate; set the port too
  #   ca_file: /etc/bearing-monitor/ca.pem
  #   cert_file: /etc/bearing-monitor/client.pem
  #   key_file: /etc/bearing-monitor/client.key
  #   verify: true

## Without InfluxDB, alarms and the crew's page still work.
# influxdb:
#   url: http://127.0.0.1:8086
#   timeout: 10s
#   ## For 1.x:
#   database: bearings
#   retention_policy: autogen
#   username: monitor
#   password: ${INFLUX_PASSWORD}
#   ## For 2.x, or 3.x without org, in place of the four above:
#   org: rail
#   bucket: bearings
#   token: ${INFLUX_TOKEN}
#   ## For https:
#   tls:
#     ca_file: /etc/bearing-monitor/ca.pem
#     cert_file: /etc/bearing-monitor/client.pem
#     key_file: /etc/bearing-monitor/client.key
#     verify: true

http:
  listen: 127.0.0.1:8080  # the crew's page, the API and the probes
  # token: ${HTTP_TOKEN}  # required on any address that other machines can reach
  # users:  # tokens of their own, so that the history's names can be trusted; a reload applies them
  #   night_shift: {token: "${NIGHT_SHIFT_TOKEN}", read_only: false}
  # tls:  # serve HTTPS
  #   cert_file: /etc/bearing-monitor/page.crt
  #   key_file: /etc/bearing-monitor/page.key

## Nobody is paged until there is a route. Only url is required. See docs/operations.md.
# notify:
#   - name: crew
#     url: mailtos://monitor:${SMTP_PASSWORD}@mail.depot.example?to=crew@depot.example
#     severity: warning  # and above
#     kinds: [condition, sensor, system]
#     trains: ["IC*"]
#     remind: 15m  # while a critical is unacknowledged
#     flood: 20  # notices in one window, before the rest are grouped
#     flood_window: 30s
#     timeout: 10s
#   - name: control
#     url: https://control.depot.example/hooks/bearings
#     escalate_after: 20m  # hears only of criticals that are left this long
#     headers: {Authorization: "Bearer ${CONTROL_TOKEN}"}
#     ca_file: /etc/bearing-monitor/ca.pem

## Sensors

# With `always`, a quiet train is an alarm. With `depot`, it is out of range. `auto` learns which.
coverage: auto
away: 7d  # how long a train may be out of range before a warning

# How you name the axle boxes. The monitor needs this to compare a box with its mate and its peers.
positions:
  pattern: "{car}-{axle}{side}"  # or with {box} for the axle and side, odd numbers on the left
  sides: [L, R]
  # names: {front_left: 1-1L}  # for names that follow no pattern

## Only for sensors that do not use the standard topics. See docs/sensors.md and config/sensors/.
# sensors:
#   probes:
#     topic: depot/{train}/{position}/probe
#     temperature: {path: value}

windows:
  # length: 4096  # samples; unset, each waveform message is one window
  overlap: 0

## Bearings. A class may set any key from here down to geometry.

# A level of null is off. An alarm eases once the value is back past its level by the hysteresis.
# `readings` in a row must agree before it changes. See docs/crew.md.
limits:
  temperature: {warning: 80, critical: 100, hysteresis: 5, readings: 1}  # °C
  rise: {warning: 40, critical: 60, hysteresis: 5, readings: 1}  # K above ambient
  axle_mate: {warning: 20, critical: 35, hysteresis: 5, readings: 1}  # K above the axle's other box
  peers: {warning: 20, critical: 35, hysteresis: 5, readings: 1}  # K above the same side's median
  rise_rate: {warning: 2, critical: 5, hysteresis: 1, readings: 1}  # K per minute
  brake: {warning: 12, critical: 55, hysteresis: 5, readings: 1}  # K of a bogie above the other bogies
  rms: {warning: 5, critical: 10, hysteresis: 1, readings: 3}  # g
  kurtosis: {warning: 8, critical: 20, hysteresis: 2, readings: 5}  # plain noise gives 3
  mission_reliability: {warning: 0.9, critical: 0.5, hysteresis: 0.05, readings: 3}  # alarms when lower
  rul: {warning: 200, critical: 24, hysteresis: 20, readings: 3}  # median operating hours; alarms when lower

# See docs/methods.md.
wear:
  step: 10m  # the models advance once in each such slot of clock time
  backlog: 30d  # how late a reading may be, and still count as if it had come on time
  max_gap: 1h  # a longer gap in a train's readings adds no age
  mission: 200h  # the horizon of mission_reliability, such as to the next inspection
  design_life: 30000h  # L10, assumed until a model is fitted
  life_spread: 1  # the standard deviation of ln(life), assumed until then too
  trend_ratio: 2  # the least ratio of vibration to its baseline that warns
  trend_rise_k: 8  # the least rise of temperature over its baseline that warns

silence: 30m  # without a reading, before a sensor or a train is reported; null is off
wheel_diameter_m: 0.92

## With a geometry and waveforms, vibration alarms name the damaged part.
# geometry:
#   rollers: 23
#   roller_mm: 22
#   pitch_mm: 180
#   contact_deg: 10

## A class inherits whatever it does not set.
# classes:
#   freight:
#     limits: {rms: {warning: 7}}
#     wheel_diameter_m: 0.84

## The first entry that matches a bearing counts.
# bearings:
#   - train: "F*"
#     position: "*"
#     class: freight
#     age: 12000h  # already run when first seen

## Which wheelset to change at which depot visit.

planning:
  # visits: visits.csv  # train,time and optionally slots; read again at a reload
  visit_every: 14d  # assumed beyond a train's listed visits
  risk: 0.02  # the accepted chance that a degrading bearing fails before it is replaced
  timezone: UTC  # of the visits that give no offset, and of the plan's weeks
  # date_order: dmy  # for visits written like 03/04/2027
  alarms: true  # tell the crew when advice becomes replace, and withdraw

## The box

storage:
  outbox_limit: 1GB  # of points that wait for InfluxDB
  steps_per_life: 1000  # kept for each bearing, from before wear.backlog

capacity:
  payload: 16MB
  samples: 2000000  # in one waveform
  bearings: 200000
  channels: 16  # for each bearing
