<!--
  Navigate to a pose, and back up as soon as deadreck says that the robot is stuck.
  Stock nodes of Nav2 Jazzy only. IsBatteryLow serves as a flag: stuck/as_battery is empty while the
  robot is stuck, and full otherwise.
-->
<root BTCPP_format="4" main_tree_to_execute="MainTree">
  <BehaviorTree ID="MainTree">
    <RecoveryNode name="NavigateOrRecover" number_of_retries="6">
      <ReactiveSequence name="WhileNotStuck">
        <Inverter>
          <IsBatteryLow name="IsImmobilized" battery_topic="stuck/as_battery" min_battery="0.5" is_voltage="false"/>
        </Inverter>
        <PipelineSequence name="PlanAndFollow">
          <RateController hz="1.0">
            <RecoveryNode name="Plan" number_of_retries="1">
              <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased" error_code_id="{compute_path_error_code}"/>
              <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
            </RecoveryNode>
          </RateController>
          <RecoveryNode name="Follow" number_of_retries="1">
            <FollowPath path="{path}" controller_id="FollowPath" error_code_id="{follow_path_error_code}"/>
            <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
          </RecoveryNode>
        </PipelineSequence>
      </ReactiveSequence>
      <ReactiveFallback name="RecoverUnlessTheGoalChanges">
        <GoalUpdated/>
        <Sequence>
          <!-- With an obstacle behind, the other recoveries still get their turn. -->
          <ForceSuccess>
            <BackUp backup_dist="0.3" backup_speed="0.15"/>
          </ForceSuccess>
          <RoundRobin>
            <Sequence>
              <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
              <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
            </Sequence>
            <Spin spin_dist="1.57"/>
            <Wait wait_duration="2.0"/>
          </RoundRobin>
        </Sequence>
      </ReactiveFallback>
    </RecoveryNode>
  </BehaviorTree>
</root>
