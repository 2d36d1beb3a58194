"""Correlations of transformed fields, by expansion in orthogonal polynomials.

If the pair density over its margins is the sum of lambda_n(rho) P_n(x1) P_n(x2), then two
functions of x with coefficients a_n and b_n have covariance sum(lambda_n(rho) a_n b_n).
"""
