"""Acoustic features. Shapes are [frames, dimensions], in float32."""
