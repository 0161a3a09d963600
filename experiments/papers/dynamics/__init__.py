"""The studies of Qiu et al., "Extended Load Flexibility of Utility-Scale P2H Plants: Optimal
Production Scheduling Considering Dynamic Thermal and HTO Impurity Effects".
"""
