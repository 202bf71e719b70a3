"""Builds the dashboards with Grafana's Foundation SDK. Run: python -m deploy.grafana.generator"""
