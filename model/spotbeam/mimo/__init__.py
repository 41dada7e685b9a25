"""Three MIMO systems: `gdfe` precoding, spatial `spreading`, and the selection of `rates`.

Channels are receive antennas x transmit antennas, with no hidden conjugate (`y = H @ x`), and the
noise power is 1 on each antenna.
"""
