-y new +libext+.sv
draft/fifo.sv
