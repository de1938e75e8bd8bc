# The three deployments of `emcflow serve`, on a work pool. See docs/operations.md.
# Set the lab, the store and the time zone below, then run `prefect deploy --all` in this folder.
name: emcflow

definitions:
  parameters: &parameters
    labs: [/srv/emc/lab]
    store: &store /srv/emc/store
  schedule: &nightly
    cron: "0 2 * * *"
    timezone: UTC
  work_pool: &pool
    name: emcflow
    job_variables:
      env:
        DO_NOT_TRACK: "1"
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: "false"

# Workers have emcflow installed, so there is no code to fetch.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

deployments:
  - name: nightly
    description: The whole lab, on a schedule.
    entrypoint: emcflow.flows.lab.update
    parameters: *parameters
    work_pool: *pool
    concurrency_limit: 1
    schedules: [*nightly]

  - name: on-upload
    description: When files have arrived. `emcflow serve --watch-only` sends the event.
    entrypoint: emcflow.flows.lab.update
    parameters: *parameters
    work_pool: *pool
    concurrency_limit: 1
    triggers:
      - type: event
        expect: [emcflow.lab.changed]
        match:
          emcflow.store: *store

  - name: study
    description: "On demand: set `campaign` to the study's id."
    entrypoint: emcflow.flows.lab.update
    parameters: *parameters
    work_pool: *pool
    concurrency_limit: 1
