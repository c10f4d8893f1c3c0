from cskern.sparse._covariance import PairCovariance

class BlockCovariance:
    def __init__(self, covariance: PairCovariance) -> None: ...
