old/fifo.sv
