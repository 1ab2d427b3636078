-y new +libext+.sv
new/fifo.sv
