#!/usr/bin/env bash
# The service with curl and jq. Start `roomstream serve`, then: bash examples/curl.sh
set -euo pipefail

room="${ROOMSTREAM_URL:-http://127.0.0.1:3000}/v1/rooms/example-curl-$$"
call() {
  curl --silent --show-error --fail-with-body \
    ${ROOMSTREAM_TOKEN:+--header "Authorization: Bearer $ROOMSTREAM_TOKEN"} "$@"
}
trap 'call -X DELETE "$room?purge=true" > /dev/null' EXIT

echo '# Brett, Chris and Dana enter'
call -X PUT "$room/occupants/brett" -d '{"data":{"team":"red"}}' | jq -r .occupant.id
call -X PUT "$room/occupants/chris" -d '{"data":{"team":"blue"}}' | jq -r .occupant.id
call -X PUT "$room/occupants/dana" -d '{"data":{"team":"red"}}' | jq -r .occupant.id

echo '# The weak stream, one occupant a line: the red team'
call --no-buffer "$room/stream?where=data.team:eq:red" | jq -r .id

echo '# Dana leaves and Ashley enters, in one revision'
before=$(call "$room" | jq .revision)
call "$room/batch" -d '{"operations":[{"op":"leave","id":"dana"},{"op":"enter","id":"ashley","data":{"team":"blue"}}]}' |
  jq -c '{changed, count}'

echo '# The snapshot, now and before the swap'
call "$room/snapshot" | jq -c '[.occupants[].id]'
call "$room/snapshot?at=$before" | jq -c '[.occupants[].id]'

echo '# Heads per team, counted on the server'
call --get "$room/collect" --data-urlencode 'collector=groupingBy(data.team,counting())' | jq -cS .result

echo '# Did Dana and Ashley meet?'
call "$room/together?id=dana&id=ashley" | jq .together
