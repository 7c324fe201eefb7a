"""The thresholds at which a contract is priced."""

from algoins.contract.loading import Contract
from algoins.losses.cover import OperatingPoint, operating_points


def choose_points(contract: Contract) -> list[OperatingPoint]:
    return operating_points(contract, [part.threshold for part in contract.parts])
