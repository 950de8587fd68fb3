"""HIV by district, sex and age, after the Naomi model. It takes arrays, and knows no study.

Source: Eaton et al. 2021, J Int AIDS Soc 24(S5):e25788. Only `derivatives.py` needs JAX.
"""
