# Prometheus rules. Scrape each replica's /metrics in a job named shardlyn, with SHARDLYN_METRICS_TOKEN as its bearer token.
groups:
  - name: shardlyn
    rules:
      - alert: ShardlynReplicaDown
        expr: up{job="shardlyn"} == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} does not answer, or cannot reach its database."
      - alert: ShardlynDown
        expr: absent(up{job="shardlyn"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No replica answers. Workloads keep running, but no machine can enrol.
      - alert: ShardlynErrors
        expr: >
          sum(rate(shardlyn_http_request_duration_seconds_count{status=~"5.."}[5m]))
          / sum(rate(shardlyn_http_request_duration_seconds_count[5m])) > 0.02
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: More than 2% of requests fail. The log gives the cause.
      - alert: ShardlynOverloaded
        expr: sum(rate(shardlyn_shed_requests_total[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Requests are being turned away. Add a worker or a replica.
      - alert: ShardlynNodesUnhealthy
        expr: >
          sum(max by (status) (shardlyn_nodes{status="unhealthy"}))
          / sum(max by (status) (shardlyn_nodes{status=~"healthy|unhealthy"})) > 0.1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: More than a tenth of the fleet has just fallen silent.
      - alert: ShardlynEnrolmentsRefused
        expr: sum by (outcome) (rate(shardlyn_enrolments_total{outcome!~"enrolled|replayed"}[10m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "Machines are being refused with {{ $labels.outcome }}. See `shardlyn audit`."
