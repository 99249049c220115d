from tests.telemetry.conftest import influx, influx2, influx3  # noqa: F401
