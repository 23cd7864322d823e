/* Our wire structures and constants, against libnvme's own reading of the same standards. */
#include <criterion/criterion.h>
#include <nvme/types.h>

#include "nvme/ana.h"
#include "nvme/discovery_log.h"
#include "nvme/identify.h"
#include "nvme/status.h"

#define SAME_AS(ours, our_field, theirs, their_field) \
	cr_expect(offsetof(struct ours, our_field) == offsetof(struct theirs, their_field) && \
			  sizeof(((struct ours *)0)->our_field) == \
				  sizeof(((struct theirs *)0)->their_field), \
		  #our_field)
#define SAME_SIZE(ours, theirs) cr_expect_eq(sizeof(struct ours), sizeof(struct theirs))
#define SAME_VALUE(ours, theirs) cr_expect_eq((uint64_t)(ours), (uint64_t)(theirs), #ours)

#define CTRL(field) SAME_AS(id_ctrl, field, nvme_id_ctrl, field)
#define NS(field) SAME_AS(id_ns, field, nvme_id_ns, field)
#define ENTRY(field) SAME_AS(discovery_entry, field, nvmf_disc_log_entry, field)
#define CONNECT(field) SAME_AS(connect_data, field, nvmf_connect_data, field)

Test(layouts, identify_controller)
{
	SAME_SIZE(id_ctrl, nvme_id_ctrl);
	CTRL(vid);
	CTRL(ssvid);
	CTRL(sn);
	CTRL(mn);
	CTRL(fr);
	CTRL(cmic);
	CTRL(mdts);
	CTRL(cntlid);
	CTRL(ver);
	CTRL(oaes);
	CTRL(ctratt);
	CTRL(cntrltype);
	CTRL(lpa);
	CTRL(kas);
	CTRL(anatt);
	CTRL(anacap);
	CTRL(anagrpmax);
	CTRL(nanagrpid);
	CTRL(sqes);
	CTRL(cqes);
	CTRL(maxcmd);
	CTRL(nn);
	CTRL(oncs);
	CTRL(vwc);
	CTRL(awun);
	CTRL(awupf);
	CTRL(sgls);
	CTRL(mnan);
	CTRL(subnqn);
	CTRL(ioccsz);
	CTRL(iorcsz);
	CTRL(icdoff);
	CTRL(fcatt);
	CTRL(msdbd);
	CTRL(ofcs);
	SAME_AS(id_ctrl, crdt[0], nvme_id_ctrl, crdt1);
	SAME_AS(id_ctrl, crdt[2], nvme_id_ctrl, crdt3);
	SAME_AS(id_ctrl_nvm, wzsl, nvme_id_ctrl_nvm, wzsl);
}

Test(layouts, identify_namespace)
{
	SAME_SIZE(id_ns, nvme_id_ns);
	NS(nsze);
	NS(ncap);
	NS(nuse);
	NS(nsfeat);
	NS(nlbaf);
	NS(flbas);
	NS(dps);
	NS(nmic);
	NS(dlfeat);
	NS(nawun);
	NS(nawupf);
	NS(nabo);
	NS(anagrpid);
	NS(nsattr);
	NS(nguid);
	NS(eui64);
	NS(lbaf);
	SAME_AS(lba_format, ms, nvme_lbaf, ms);
	SAME_AS(lba_format, lbads, nvme_lbaf, ds);
}

Test(layouts, fabrics)
{
	SAME_SIZE(connect_data, nvmf_connect_data);
	CONNECT(hostid);
	CONNECT(cntlid);
	CONNECT(hostnqn);
	SAME_AS(connect_data, subnqn, nvmf_connect_data, subsysnqn);
	SAME_SIZE(discovery_header, nvmf_discovery_log);
	SAME_AS(discovery_header, genctr, nvmf_discovery_log, genctr);
	SAME_AS(discovery_header, numrec, nvmf_discovery_log, numrec);
	SAME_AS(discovery_header, recfmt, nvmf_discovery_log, recfmt);
	SAME_SIZE(discovery_entry, nvmf_disc_log_entry);
	ENTRY(trtype);
	ENTRY(adrfam);
	ENTRY(subtype);
	ENTRY(treq);
	ENTRY(portid);
	ENTRY(cntlid);
	ENTRY(asqsz);
	ENTRY(eflags);
	ENTRY(trsvcid);
	ENTRY(subnqn);
	ENTRY(traddr);
	ENTRY(tsas.tcp.sectype);
	ENTRY(tsas.rdma.qptype);
	ENTRY(tsas.rdma.prtype);
	ENTRY(tsas.rdma.cms);
	ENTRY(tsas.rdma.pkey);
}

Test(layouts, ana_log)
{
	SAME_SIZE(ana_header, nvme_ana_log);
	SAME_AS(ana_header, ngrps, nvme_ana_log, ngrps);
	SAME_SIZE(ana_group, nvme_ana_group_desc);
	SAME_AS(ana_group, nnsids, nvme_ana_group_desc, nnsids);
	SAME_AS(ana_group, state, nvme_ana_group_desc, state);
}

Test(layouts, constants)
{
	SAME_VALUE(OP_GET_LOG_PAGE, nvme_admin_get_log_page);
	SAME_VALUE(OP_IDENTIFY, nvme_admin_identify);
	SAME_VALUE(OP_SET_FEATURES, nvme_admin_set_features);
	SAME_VALUE(OP_GET_FEATURES, nvme_admin_get_features);
	SAME_VALUE(OP_ASYNC_EVENT, nvme_admin_async_event);
	SAME_VALUE(OP_KEEP_ALIVE, nvme_admin_keep_alive);
	SAME_VALUE(OP_FLUSH, nvme_cmd_flush);
	SAME_VALUE(OP_WRITE_ZEROES, nvme_cmd_write_zeroes);
	SAME_VALUE(FCTYPE_DISCONNECT, nvme_fabrics_type_disconnect);
	SAME_VALUE(RW_FUA, NVME_IO_FUA);
	SAME_VALUE(RW_DEALLOCATE, NVME_IO_DEAC);
	SAME_VALUE(CNS_COMMAND_SET_CONTROLLER, NVME_IDENTIFY_CNS_CSI_CTRL);
	SAME_VALUE(FEATURE_KEEP_ALIVE_TIMER, NVME_FEAT_FID_KATO);
	SAME_VALUE(FEATURE_HOST_BEHAVIOR, NVME_FEAT_FID_HOST_BEHAVIOR);
	SAME_VALUE(NOTICE_ANA, NVME_CTRL_OAES_ANA);
	SAME_VALUE(CTRATT_TBKAS, NVME_CTRL_CTRATT_TBKAS);
	SAME_VALUE(ONCS_WRITE_ZEROES, NVME_CTRL_ONCS_WRITE_ZEROES);
	SAME_VALUE(DLFEAT_WRITE_ZEROES, NVME_NS_DLFEAT_WRITE_ZEROES);
	SAME_VALUE(OFCS_DISCONNECT, NVME_CTRL_OFCS_DISCONNECT);
	SAME_VALUE(CSI_ZONED, NVME_CSI_ZNS);
	SAME_VALUE(ANA_CHANGE, NVME_ANA_STATE_CHANGE);
	SAME_VALUE(SC_TRANSIENT_TRANSPORT_ERROR, NVME_SC_TRAN_TPORT_ERROR);
	SAME_VALUE(SC_DISCOVER_RESTART, NVME_SCT_CMD_SPECIFIC << 8 | NVME_SC_DISCOVERY_RESTART);
	SAME_VALUE(STATUS_DNR, NVME_SC_DNR << 1);
}
