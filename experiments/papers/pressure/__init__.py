"""Aguado et al.'s control of a PEM electrolyzer's pressure and temperature."""
