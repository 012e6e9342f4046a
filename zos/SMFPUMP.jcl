//SMFPUMP  PROC TO='collector.example.com:4319',RES=IFASMF.OTEL
//* Sends the records of an SMF in-memory resource to a Collector.
//* It has not been run on z/OS. See docs/zos.md.
//PUMP     EXEC PGM=BPXBATSL,REGION=0M,MEMLIMIT=256M,TIME=NOLIMIT,
//  PARM='PGM /u/otel/smfpump --connect &TO &RES'
//STDOUT   DD SYSOUT=*
//STDERR   DD SYSOUT=*
