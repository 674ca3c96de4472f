# binloc writes its own progress, so Hydra's shows only with hydra.verbose.
version: 1
disable_existing_loggers: false
formatters:
  simple: {format: "[%(asctime)s][HYDRA] %(message)s"}
handlers:
  console: {class: logging.StreamHandler, formatter: simple, stream: "ext://sys.stderr"}
root: {level: WARNING, handlers: [console]}
