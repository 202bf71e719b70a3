"""Senders that drain the store at their own pace."""
