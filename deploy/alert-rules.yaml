# Example Prometheus rules. They expect the nodes to be scraped as the job `coupling-fsm`.
groups:
  - name: coupling-fsm
    rules:
      - alert: CouplingNoNodeReady
        expr: absent(coupling_fsm_ready{job="coupling-fsm"} == 1)
        for: 15s
        labels: {severity: page}
        annotations: {summary: No node keeps the deadlines. Run the procedure by hand.}

      - alert: CouplingNodeDown
        expr: up{job="coupling-fsm"} == 0 or coupling_fsm_ready == 0
        for: 1m
        labels: {severity: ticket}
        annotations: {summary: A node is down or cannot use its database.}

      - alert: CouplingMailLate
        expr: max(coupling_fsm_outbox_age_seconds) > 60
        labels: {severity: page}
        annotations: {summary: Mail has been owed for over a minute.}

      - alert: CouplingSessionNeedsTheDesk
        expr: max(coupling_fsm_held_sessions + coupling_fsm_waiting_steps) > 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "A session is held, or a step waits."}

      - alert: CouplingDeadlineLate
        expr: |
          sum(increase(coupling_fsm_deadline_lateness_seconds_count[10m]))
            > sum(increase(coupling_fsm_deadline_lateness_seconds_bucket{le="1.0"}[10m]))
        labels: {severity: ticket}
        annotations: {summary: A step ran over a second after its deadline.}

      - alert: CouplingWebhooksRefused
        expr: sum(increase(coupling_fsm_webhook_answers_total{status="refused"}[5m])) > 0
        labels: {severity: ticket}
        annotations: {summary: Webhooks are refused. A partner's event may be going unheard.}
