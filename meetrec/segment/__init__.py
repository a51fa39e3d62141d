"""Speech detection, crosstalk handling and diarisation, on arrays of frames."""
