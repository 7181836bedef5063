from gnuradio import usf

usf.FrontEnd(59, 200e-6, (0.98, 1.88), peak=9, bits=6).save("board.json")
