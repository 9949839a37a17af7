"""Anderson acceleration: the mix of recent iterates whose residuals cancel best."""

import numpy as np

from dfsdca._support.types import Floats


class Anderson:
    """The iterates stay on the workers, in slots. Each output has its own mix."""

    def __init__(self, slots: int, outputs: int) -> None:
        self.slot = 0  # The one that the next iterate goes to.
        self._gram = np.zeros((outputs, slots, slots))
        self._valid = np.zeros((outputs, slots), bool)

    def restart(self) -> None:
        self._valid[:] = False

    def mix(self, products: Floats) -> Floats:
        """Shares by slot and output, from the new residual's products with each slot's."""
        slot, slots = self.slot, len(products)
        self._gram[:, slot] = self._gram[:, :, slot] = products.T
        squares = np.einsum("kss->ks", self._gram)
        # The safeguard: a residual that doubles shows that the past has become misleading.
        best = np.where(self._valid, squares, np.inf).min(axis=1)
        self._valid[~(squares[:, slot] < 4 * best)] = False
        self._valid &= squares > 0
        self._valid[:, slot] = True

        scale = self._valid / np.sqrt(np.where(squares > 0, squares, 1))
        system = self._gram * scale[:, :, None] * scale[:, None, :] + 1e-4 * np.eye(slots)
        shares = np.linalg.solve(system, scale[:, :, None])[:, :, 0] * scale
        self.slot = (slot + 1) % slots
        return np.asarray((shares / shares.sum(axis=1, keepdims=True)).T)
