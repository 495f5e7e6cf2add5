"""`crosshold calibrate`."""

from crosshold.cli import options


def calibrate(system: options.SystemFile, run: options.Run, output: options.Output) -> None:
    """Fit outside assets and volatilities to the stock market, CDS spreads or probabilities.

    With --out, the fitted system is written as system.toml, which the other commands read.
    """
    from crosshold.cli.command import Command
    from crosshold.cli.commands.new_system import FILES, deliver_with_system
    from crosshold.files.observations import load_observations
    from crosshold.pricing.calibration import calibrate as calibration

    seen = load_observations(system)
    command = Command(output, calibration.CalibrationResult, further=FILES)
    command.add_inputs(seen.inputs, system)
    command.network = seen.network
    with command.simulating(run, "Calibrating") as common:
        result = calibration.calibrate(**seen.arguments, **common)
    fitted = seen.network, result.model.replace(drift=seen.drift)
    deliver_with_system(command, output, result, fitted, "fitted")
