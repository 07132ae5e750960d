"""Algorithm 1 of the paper, line by line in plain NumPy: the yardstick for results and speed."""

import numpy as np


class Algorithm1:
    def __init__(self, n, forgetting_factor, epsilon, initial_covariance=1.0, q_max=0):
        self.lam, self.epsilon, self.q_max = forgetting_factor, epsilon, q_max
        self.theta = np.zeros(n)
        self.P = initial_covariance * np.eye(n)
        self.R = np.linalg.inv(self.P)

    def update(self, phi, y):
        lam, R, P = self.lam, self.R, self.P
        U, sigma, _ = np.linalg.svd(phi, full_matrices=False)
        q = int(np.sum(sigma >= np.sqrt(self.epsilon)))
        if q == 0:
            return 0
        phi, y = U[:, :q].T @ phi, U[:, :q].T @ y

        L = phi @ R
        inverse = np.linalg.inv(L @ phi.T)
        R = R - (1 - lam) * L.T @ inverse @ L
        R = (R + R.T) / 2
        R = R + phi.T @ phi
        if q <= self.q_max:
            P = P + (1 - lam) / lam * phi.T @ inverse @ phi
            M = phi @ P
            P = P - M.T @ np.linalg.inv(np.eye(q) + M @ phi.T) @ M
            P = (P + P.T) / 2
        else:
            P = np.linalg.inv(R)
        self.theta = self.theta + P @ (phi.T @ (y - phi @ self.theta))
        self.R, self.P = R, P
        return q
