# Deploy with `withprofits serve`, or with `prefect deploy --all` against your own server.
# Relative paths are taken from the folder in which this file is deployed.
name: withprofits

deployments:
  - name: quarter-end
    description: Values the fund at the quarter-end that has just passed.
    entrypoint: withprofits_deployments.quarter_end
    work_pool: {name: withprofits}
    concurrency_limit: 1
    schedules:
      # The fifth day of each quarter, by when its inputs should be in.
      - {cron: "0 2 5 1,4,7,10 *", timezone: Europe/London}
    parameters:
      study: fund/study.yaml
      inputs:
        fund.model_points: "{date}/policies.csv"
        scenarios.curve.file: "{date}/curve.csv"
      out: "runs/{date}"
      timezone: Europe/London
      scheduler: "{{ $WITHPROFITS_SCHEDULER }}"

  - name: sweep
    description: Runs any study on demand.
    entrypoint: withprofits_deployments.run_study
    work_pool: {name: withprofits}
    parameters:
      study: fund/sweep.yaml
      out: runs/sweep
      scheduler: "{{ $WITHPROFITS_SCHEDULER }}"
