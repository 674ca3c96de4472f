# What plugins log goes to the job's log and to standard error, since standard output is for results.
version: 1
disable_existing_loggers: false
formatters:
  simple: {format: "[%(asctime)s][%(module)s][%(levelname)s] - %(message)s"}
handlers:
  console: {class: logging.StreamHandler, formatter: simple, stream: "ext://sys.stderr"}
  file:
    class: logging.FileHandler
    formatter: simple
    filename: ${hydra.runtime.output_dir}/${hydra.job.name}.log
root: {level: INFO, handlers: [console, file]}
# These would bury a plugin's lines.
loggers:
  alembic: {level: WARNING}
  numba: {level: WARNING}
