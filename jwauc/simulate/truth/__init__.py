"""True values and covariances of normal scores, by quadrature."""
