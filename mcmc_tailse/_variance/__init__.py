"""Long-run variance estimators. This layer knows arrays only.

The printed paper has slips, from which we depart in these places. The notation is its own.

- ARMA(1,1) plug-in. Printed: A factor 1 − a⁻². Used: 1 / (1 − a²).
- AR(1) factor with a truncated H. Printed: Numerator 1 + 2φ^(ℓ+1). Used: 1 + φ.
- Spectral bias term. Printed: No weight on the lag. Used: The lag's size to the power p.
- Andrews' bandwidth for matrices. Printed: (1 + φ)² in the denominator. Used: 1 + φ.
- VAR(1). Printed: Φ = Γ₀⁻¹Γ₁, one factor on both sides, positive lags only. Used: Φ = Γ₁Γ₀⁻¹, the
  factor and its transpose, both signs of lag.
- Eigenvalue floor. Printed: In the data's units. Used: On the correlation scale.
- HAC coefficients. Printed: No factor 1/n. Used: Ordinary least squares.
"""
