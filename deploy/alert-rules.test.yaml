# Run with: promtool test rules deploy/alert-rules.test.yaml
rule_files: [alert-rules.yaml]
evaluation_interval: 15s

tests:
  - name: a healthy node, then everything at once
    interval: 1m
    input_series:
      - {series: 'coupling_fsm_ready{job="coupling-fsm"}', values: 1x2 0x3}
      - {series: coupling_fsm_outbox_age_seconds, values: 0x2 90x3}
      - {series: coupling_fsm_held_sessions, values: 0x2 1x3}
      - {series: coupling_fsm_waiting_steps, values: 0x6}
      - {series: coupling_fsm_deadline_lateness_seconds_count, values: 1x2 2x3}
      - {series: 'coupling_fsm_deadline_lateness_seconds_bucket{le="1.0"}', values: 1x6}
      - {series: 'coupling_fsm_webhook_answers_total{status="refused"}', values: 0x2 4x3}
    promql_expr_test:
      - expr: count(ALERTS)
        eval_time: 2m
        exp_samples: []
      - expr: count(ALERTS{alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: "{}", value: 6}]
