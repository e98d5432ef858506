"""Eye activity that is no event: rolling, pursuit, REM, and the slow tails of events. No MNE.

The trained model says when the gaze moves. ``patterns`` says where that shows, ``octaves`` how to
measure it best, and ``estimate`` what a method's own estimate has left of it. They work at a
quarter of the decimated rate, with each channel in units of its fast background.
"""
